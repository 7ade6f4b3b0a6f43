"""The waiting and response times for any number of servers, by recursions that are stated once."""
