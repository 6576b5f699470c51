"""`idlemode schemes`: list the policies."""

import textwrap


def schemes() -> None:
    """List the update and paging policies, and their parameters."""
    from msgspec.structs import asdict

    from network_node.catalogue import PAGING_POLICIES, UPDATE_POLICIES

    width = max(map(len, [*UPDATE_POLICIES, *PAGING_POLICIES]))
    indent = " " * (width + 6)
    for title, policies in (("Update", UPDATE_POLICIES), ("Paging", PAGING_POLICIES)):
        print(f"{title} policies")
        for name, policy in policies.items():
            summary = (policy.__doc__ or "").strip().partition("\n")[0]
            print(f"  {name:<{width}}  {summary}")
            defaults = asdict(policy.parameters()).items()
            text = ", ".join(f"{key}={_default(value)}" for key, value in defaults)
            for line in textwrap.wrap(text, 80, break_on_hyphens=False):
                print(indent + line)
        print()
    print("A scheme is one of each: idlemode run --scheme neighbours+last-cell")
    print("Parameters, shown with their defaults, follow a name: movement:moves=6+selective")


def _default(value: object) -> str:
    if value is None or value == "":
        return "(unset)"
    return str(value).lower() if isinstance(value, bool) else str(value)
