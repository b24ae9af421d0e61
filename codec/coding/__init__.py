"""The interface to a codec, and a folder for each family of codecs. They know only bytes and pictures."""
