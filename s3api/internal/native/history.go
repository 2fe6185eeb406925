package native

// historyRoutes returns the routes of logs, diffs, forks, merges and transactions.
func historyRoutes() []Route { return nil }
