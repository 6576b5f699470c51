"""What a reader made of a file, as plain lists."""


def events(recording):
    """By UE name, in the order of a run."""
    found = {}
    for block in recording.events:
        for time, ue, kind, value in block.tolist():
            found.setdefault(recording.names[ue], []).append((time, kind, value))
    return {ue: sorted(own, key=lambda event: event[:2]) for ue, own in found.items()}
