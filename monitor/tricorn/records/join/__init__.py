"""Fourth: the chosen columns of all files, on one grid."""
