package native

// accessRoutes returns the routes of accounts and keys.
func accessRoutes() []Route { return nil }
