"""The tube controller, for any polytopic system."""
