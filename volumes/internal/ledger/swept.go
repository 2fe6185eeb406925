package ledger

// Swept returns the last order to forget that this gateway's index has carried out.
func (v *Volume) Swept() uint64 { return v.extent.Load().Swept }
