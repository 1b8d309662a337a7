"""What the commands share: flags, and ways to print."""
