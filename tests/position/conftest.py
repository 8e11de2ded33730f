from tests.node.conftest import fleet, unlinked

__all__ = ["fleet", "unlinked"]
