package native

// releaseRoutes returns the routes of releases, bundles and derived objects.
func releaseRoutes() []Route { return nil }
