"""Test rigs, runtimes and strategies that several test files share."""
