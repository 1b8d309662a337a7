"""What every protocol needs of a broker: who is present, who holds what, whose turn is decided when."""
