"""The declarations of the worksheet functions. Every module here is loaded."""
