"""Reading back what the topics hold about an auction, with every output checked."""
