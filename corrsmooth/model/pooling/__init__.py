"""What the series of an archive say of each other. docs/pooling.md has the method."""
