"""What a broker keeps: its records, the journal and the history. It stores first, and sends after."""
