"""The commands. Each module here lists its own in ``COMMANDS``, and the parser finds them.

Every module is imported for ``--help``, so an action imports what is heavy only when it runs.
"""
