package reread

import (
	"bytes"
	"crypto/md5"
)

// attributes are those fields of a version or an upload that its content is checked by.
type attributes struct {
	key  key
	salt []byte
	// mirrored says that the ETag is another server's.
	mirrored bool
}

// version returns the version's id.
func (s *rowScan) version(f *fields) []byte {
	content, whole := s.contents.content(f)
	flags := s.flags("version", f)
	if flags&128 != 0 {
		s.receipt(f)
	}
	s.noteIf(f.fixed(1) > 0, "version of a fork")
	id := f.take(13)
	f.number()
	etag, parts := f.take(16), f.number()
	a := s.attributes(f)
	if !whole || parts > 0 || a.mirrored || flags&(2|128) != 0 {
		return id
	}
	sum := md5.Sum(content)
	if a.key != nil {
		sum = md5.Sum(s.keys.decrypt(a.key, a.salt, content))
		copy(sum[:], a.key.derive("etag "+string(a.salt)+string(sum[:])))
	}
	s.want(bytes.Equal(sum[:], etag), "the content of version %x does not give its ETag", id)
	s.noteIf(a.key != nil, "content under an object's key")
	return id
}

func (s *rowScan) upload(f *fields) {
	f.number()
	s.attributes(f)
}

func (s *rowScan) part(r row, f *fields) {
	s.contents.content(f)
	f.number()
	f.take(16)
	number := s.boundary(f)
	s.want(len(s.unhex(string(r.name))) == 13 && bytes.Equal(r.subkey, []byte{byte(number >> 8), byte(number)}), "part %d has another row", number)
}

func (s *rowScan) boundary(f *fields) (number int) {
	number = f.number()
	f.number()
	s.checksum(f)
	s.noteIf(len(f.text()) > 0, "part salt")
	return number
}

func (s *rowScan) checksum(f *fields) {
	if len(f.text()) > 0 {
		s.note("checksum composite %d", f.fixed(1))
		f.text()
	}
}

// attributes reads from the owner to the end.
func (s *rowScan) attributes(f *fields) (a attributes) {
	f.text()
	s.noteIf(len(f.text()) > 0, "storage class")
	for s.checksum(f); f.more(); {
		field := f.fixed(1)
		switch s.note("field %d", field); field {
		case 10, 11:
			f.texts(2 * f.number())
		case 12:
			f.texts(3 * f.number())
		case 13:
			f.text()
			f.number()
		case 14:
			mode, keyID := string(f.text()), string(f.text())
			s.note("encryption %s", mode)
			s.noteIf(f.fixed(1) == 1, "encryption bucket key")
			s.noteIf(len(f.text()) > 0, "encryption context")
			a.salt = f.text()
			a.key = s.keys.objectKey(mode, keyID, f.text())
		case 18:
			f.number()
			a.mirrored = true
		case 15, 16:
			f.number()
		case 17:
			for range f.number() {
				s.boundary(f)
			}
		default:
			f.text()
		}
	}
	return a
}
