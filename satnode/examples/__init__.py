"""The files of the built-in scenarios, and rules written as a user would write them."""
