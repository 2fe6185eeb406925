package frozen

// RowPrefix returns what comes before the key in the names of the set's rows.
func (s Set) RowPrefix() string { return s.prefix() }
