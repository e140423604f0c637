"""What Nikolova and Steidl describe: Algorithm II in `ordering`, and I and III to V in `colour`."""
