"""What satellites and brokers share: messages, utilities, draws, placement and a state machine's contract."""
