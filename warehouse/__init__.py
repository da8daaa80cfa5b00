"""Table schemas, storage, publishing, and the readers of users' files."""
