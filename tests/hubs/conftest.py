from tests.operations.conftest import loaded, simulated

__all__ = ["loaded", "simulated"]
