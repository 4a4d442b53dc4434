# For models that only consult their parts.
{}
