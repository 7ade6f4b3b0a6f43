"""Times in a birth-death chain in which a count, such as the number of servers, stays a symbol."""
