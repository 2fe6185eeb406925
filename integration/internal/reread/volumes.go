package reread

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"strings"
)

type row struct {
	table               int
	name, subkey, value []byte
}

// A rowScan reads a volume's commits, images and rows.
type rowScan struct {
	*scan
	keys     *keyScan
	contents *contentScan
	hashes   *hashScan
}

func (s *rowScan) flags(kind string, f *fields) int {
	flags := f.fixed(1)
	for bit := 1; bit <= flags; bit <<= 1 {
		if flags&bit != 0 {
			s.note("%s flag %d", kind, bit)
		}
	}
	return flags
}

// commit returns the hash of the commit before, which version 1 lacks.
func (s *rowScan) commit(b []byte, visit func(row)) (before []byte) {
	f := s.fields(b).versionOf("commit")
	flags := s.flags("commit", f)
	f.number()
	f.take(4)
	s.note("op %s", f.text())
	f.texts(2)
	s.noteIf(len(f.text()) > 0, "commit message")
	f.number()
	f.number()
	if flags&32 != 0 {
		f.number()
		f.number()
	}
	for _, point := range []int{1, 2} {
		if flags&point != 0 {
			f.take(16)
			f.number()
		}
	}
	if f.version > 1 {
		before = f.take(16)
	}
	if flags&8 != 0 {
		f.take(4)
		f.number()
		f.take(16)
	}
	if flags&64 != 0 {
		f.texts(2)
	}
	for range f.number() {
		table := f.fixed(1)
		s.noteIf(table&128 != 0, "row at LSN 0")
		visit(row{table & 127, f.text(), f.text(), f.text()})
	}
	f.end()
	return before
}

func (s *rowScan) row(r row) {
	if len(r.value) == 0 {
		s.note("row removed")
		return
	}
	f := s.fields(r.value)
	switch s.note("table %d", r.table); r.table {
	case 1:
		s.noteJSON("state", f.all())
	case 2:
		s.noteJSON("settings."+string(r.name), f.all())
	case 3, 4, 15:
		s.version(f)
	case 5:
		for i, b := range s.version(f) {
			s.want(r.subkey[i] == ^b, "the subkey is not the inverted id")
		}
	case 6:
		f.take(13)
	case 7:
		s.upload(f)
	case 8:
		s.part(r, f)
	case 9:
		f.expect([]byte{0})
		s.keys.record(string(r.name), f)
	case 10:
		s.note("condemned %s", r.name)
		if f.number(); string(r.name) == "segment" && f.more() {
			f.take(32)
			s.note("condemned joined")
		}
	case 11:
		s.purge(f)
	case 12:
		s.unhex(string(r.name))
		f.number()
		f.number()
		f.take(4)
	case 13:
		s.noteIf(f.number() > 0, "name of a point")
		s.noteJSON("name", f.all())
	case 14:
		s.release(string(r.name), f)
	}
	f.end()
}

func (s *rowScan) purge(f *fields) {
	if f.number() == 0 {
		s.note("purge with a time")
		f.number()
		f.number()
		f.number()
	}
	for ; f.more(); f.number() {
		s.note("purge that spares")
	}
}

func (s *rowScan) image(b []byte) {
	var descriptor struct {
		Of struct {
			Log string
			LSN int
		}
		Hash string
		Rows []byte
	}
	if s.noteJSON("image", s.unwrap("GRVD", b), &descriptor); descriptor.Hash != "" {
		s.hashes.agree("image", s.unhex(descriptor.Of.Log), descriptor.Of.LSN, s.unhex(descriptor.Hash))
	}
	rows, whole := s.contents.content(s.fields(descriptor.Rows))
	if !whole || rows == nil {
		return
	}
	for items := s.fields(rows).header("GRVI"); ; {
		switch f := s.fields(items.text()); f.rest[0] {
		case 0:
			items.end()
			return
		case 0xff:
			f.take(1)
			f.number()
			s.commit(f.all(), func(r row) { s.want(len(r.value) <= 1, "an outline has a value") })
			s.note("image outline")
		default:
			r := row{table: f.fixed(1), name: f.text(), subkey: f.text()}
			f.number()
			r.value = f.all()
			s.row(r)
			s.note("image row")
		}
	}
}

func identify(domain string, canonical []byte) string {
	sum := sha256.Sum256(append([]byte(domain+"\x00"), canonical...))
	return hex.EncodeToString(sum[:])
}

func (s *rowScan) release(set string, row *fields) {
	manifest, whole := s.contents.content(row)
	s.want(whole && strings.HasSuffix(set, "@"+identify("grove release v1", manifest)[:16]), "%s has another manifest", set)
	var standing standing
	s.noteJSON("release", row.all(), &standing)
	s.standing(standing, identify("grove release v1", manifest))
	f := s.fields(manifest).header("GRRL")
	for range f.number() {
		f.texts(2)
		s.note("manifest field")
	}
	for range f.number() {
		f.text()
		f.take(32)
		s.note("manifest import")
	}
	for range f.number() {
		f.text()
		s.note("manifest %s", f.text())
		if f.version >= 2 {
			f.number()
		}
		f.number()
		f.take(32)
		f.texts(2 * f.number())
		if f.version >= 3 && len(f.text()) > 0 {
			f.text()
			f.take(32)
		}
	}
	f.end()
}

func (s *rowScan) receipt(row *fields) {
	content, whole := s.contents.content(row)
	s.want(whole, "a receipt is gone")
	row.number()
	s.noteIf(row.number() > 0, "second output")
	inputs := s.fields(content).header("GRRC")
	f := s.fields(inputs.take(inputs.fixed(4)))
	source := f.text()
	program := identify("grove program v1", source)
	for i := range f.number() {
		var receipt struct {
			Bucket string
			Inputs []struct{ Size int }
		}
		document := f.text()
		if s.noteJSON("receipt", document, &receipt); i > 0 {
			s.note("earlier receipt")
			continue
		}
		isCurated := receipt.Bucket == ""
		s.want(isCurated || bytes.Contains(document, []byte(program)), "the receipt is of another program")
		if isCurated {
			s.layouts(source)
			if len(inputs.rest) == 0 {
				s.note("curated receipt with none")
				continue
			}
			s.note("curated receipt with inputs")
		}
		for _, input := range receipt.Inputs {
			inputs.take(input.Size)
		}
	}
	f.end()
	inputs.end()
}
