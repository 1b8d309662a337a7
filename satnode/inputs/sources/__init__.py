"""From the name of a source to its bytes: files, archives and CelesTrak."""
