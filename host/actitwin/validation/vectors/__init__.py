"""Test vectors, for the self-test and for people who port the device to other hardware."""

from .checking import check_epochs
from .folder import expected_integers, write_vectors
from .patterns import vector_samples
from .search import adversarial_samples

__all__ = ["adversarial_samples", "check_epochs", "expected_integers", "vector_samples", "write_vectors"]
