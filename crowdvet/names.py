"""Several names in one option. It imports nothing, so that a robot's process stays small."""


def split_names(text: str) -> list[str]:
    """The names between the commas. An empty one is kept, for its reader to refuse or skip."""
    return [name.strip() for name in text.split(",")]
