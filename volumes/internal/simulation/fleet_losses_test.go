package simulation

import (
	"slices"

	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/testbed/crashdisk"
)

// losses keep track of the mishaps that destroy the last copy of something, and of the promises that those end.
type losses struct {
	acknowledgements []*acknowledgement
	// destroyed says that the remote has lost what perhaps no folder has, and that the fleet has not settled since.
	destroyed bool
	// unnamed says that a lost folder may have left a log on the remote with no name, which only a repair gives it.
	unnamed bool
}

// An acknowledgement is a reply that promised something.
type acknowledgement struct {
	onlyOn   *machine // nil once it is known to be published
	withdraw func()
}

func (f *fleet) acknowledged(m *machine, r request) {
	if r.withdraw == nil {
		return
	}
	a := &acknowledgement{m, r.withdraw}
	if m.link != nil && m.options.Durability == model.DurableRemotely {
		a.onlyOn = nil
	}
	f.acknowledgements = append(f.acknowledgements, a)
}

// published enters that a gateway has synced.
func (f *fleet) published(m *machine) {
	for _, a := range f.acknowledgements {
		if a.onlyOn == m {
			a.onlyOn = nil
		}
	}
}

func (f *fleet) withdraw(which func(*acknowledgement) bool) {
	f.acknowledgements = slices.DeleteFunc(f.acknowledgements, func(a *acknowledgement) bool {
		if !which(a) {
			return false
		}
		a.withdraw()
		return true
	})
}

// withdrawAll ends every promise so far. It is not known which of them a destroyed object held.
func (f *fleet) withdrawAll() {
	f.withdraw(func(*acknowledgement) bool { return true })
	clear(f.made)
	for _, contents := range f.offered {
		for d := range contents {
			f.mayBeUnreadable[d] = true
		}
	}
}

// wipeFolder loses a folder without a last sync. The remote is sound, so only what is unpublished goes with it.
func (f *fleet) wipeFolder(m *machine) {
	if f.damaged {
		return
	}
	f.replaceFolder(m)
	f.withdraw(func(a *acknowledgement) bool { return a.onlyOn == m })
	f.succeeded["wipe a folder"]++
	f.start(m, true)
}

// destroy has the remote lose any object while most folders are lost too.
func (f *fleet) destroy(*machine) {
	if f.chance(50) {
		return // Little is promised until the fleet settles, so this is kept rare.
	}
	f.damaged, f.destroyed, f.wentBack = true, true, true
	var replaced []*machine
	for _, m := range f.machines {
		if f.chance(75) {
			f.replaceFolder(m)
			replaced = append(replaced, m)
		}
	}
	f.loseOneBut(nil)
	f.succeeded["destroy every copy"]++
	for _, m := range replaced {
		f.start(m, true)
	}
}

// replaceFolder stops a gateway, and gives it its backup if it has one, and else an empty folder.
func (f *fleet) replaceFolder(m *machine) {
	m.halt()
	f.relyOnRemote()
	what := "its backup"
	if m.disk = f.folderBackups[m]; m.disk == nil {
		m.disk, m.isEmpty, what = crashdisk.New(), true, "an empty one"
	}
	delete(f.folderBackups, m)
	f.wentBack, f.unnamed = true, true
	f.note("%s's folder is lost, and replaced by %s", m.name, what)
}
