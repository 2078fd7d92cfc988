# The stage's own stimulus.
{}
