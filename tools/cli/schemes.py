"""`idlemode schemes`: list the policies."""


def schemes() -> None:
    """List the update and paging policies."""
    from network_node.schemes import PAGING_POLICIES, UPDATE_POLICIES

    width = max(map(len, [*UPDATE_POLICIES, *PAGING_POLICIES]))
    for title, policies in (("Update", UPDATE_POLICIES), ("Paging", PAGING_POLICIES)):
        print(f"{title} policies")
        for name, policy in policies.items():
            summary = (policy.__doc__ or "").strip().partition("\n")[0]
            print(f"  {name:<{width}}  {summary}")
        print()
    print("A scheme is one of each: idlemode run --scheme neighbours+last-cell")
