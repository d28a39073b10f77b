"""What both services need: settings, store, routes and jobs."""
