"""What an inference amounts to: its tables, its checks, and how it compares with other choices."""
