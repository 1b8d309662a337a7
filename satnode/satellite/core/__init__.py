"""What every protocol needs of a satellite: its terms, its geometry and its sessions with brokers."""
