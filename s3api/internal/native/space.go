package native

// spaceRoutes returns the routes of retention, pruning and verification.
func spaceRoutes() []Route { return nil }
