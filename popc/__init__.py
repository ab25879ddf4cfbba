"""popc compiles polynomial optimization problems to sparse conic programs, and says what their solutions prove."""

__version__ = "0.1.0"
