"""What the tests and benchmarks share: servers, projects on disk, and ways to compare answers."""
