package human

import (
	"fmt"

	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/release"
)

// ShortID is enough of an id to tell releases apart by eye.
func ShortID(id release.Hash) string { return id.Hex()[:12] }

// NameChange says what became of a name, as in "stable: v1 -> v2".
func NameChange(c model.NameChange) string {
	if c.Action == model.NamePromoted && c.From != nil && c.To != nil && c.From.Domain == c.To.Domain {
		return c.Name + ": certified again"
	}
	side := func(t *model.NameTarget, none bool) string {
		switch {
		case none:
			return "(none)"
		case t == nil:
			return "(not shown)"
		case c.Action == model.NamePromoted:
			return t.Domain.String()
		case c.Kind == model.AliasName:
			return t.Release
		case t.LSN != 0:
			return fmt.Sprint("LSN ", t.LSN)
		case c.Kind == model.AnchorName:
			return "one version"
		case t.ID == release.Hash{}:
			return "(pruned)"
		case t.Prefix == "":
			return ShortID(t.ID)
		}
		return ShortID(t.ID) + " of " + t.Prefix
	}
	return c.Name + ": " + side(c.From, c.Action == model.NameBound) + " -> " + side(c.To, c.Action == model.NameRemoved)
}
