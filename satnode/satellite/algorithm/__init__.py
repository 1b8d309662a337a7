"""Running the algorithm that plans a flight, be it `schedule` or a user's own."""
