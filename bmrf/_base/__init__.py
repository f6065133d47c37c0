"""What every layer uses: type aliases, checks of arguments, and the warning class."""
