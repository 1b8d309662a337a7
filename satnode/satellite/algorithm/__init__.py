"""What plans a satellite's flight: the public interface, and the satellite's side of it."""
