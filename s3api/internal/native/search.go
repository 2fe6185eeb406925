package native

// searchRoutes returns the routes of queries.
func searchRoutes() []Route { return nil }
