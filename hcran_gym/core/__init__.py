"""What everything else rests on: checks of input, size limits, compiling and linear algebra."""
