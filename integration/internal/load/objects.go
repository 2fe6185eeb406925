package load

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"html"
	"math/rand/v2"
	"net/http"
	"net/url"
	"strconv"
)

// Objects are objects of noise, of one size, under a prefix of their own.
type Objects struct {
	Server  *Server
	Bucket  string
	Size    int
	Clients int

	prefix string
	sums   []uint32
}

// NewObjects returns a set that has no objects yet.
func NewObjects(s *Server, bucket string, size, clients int) *Objects {
	return &Objects{Server: s, Bucket: bucket, Size: size, Clients: clients, prefix: strconv.FormatUint(rand.Uint64(), 36) + "/"}
}

// Len returns how many objects there are.
func (o *Objects) Len() int { return len(o.sums) }

// key spreads successive objects over many folders, so that they do not arrive in order.
func (o *Objects) key(i int) string {
	return o.prefix + strconv.Itoa(i%128) + "/object-" + strconv.Itoa(i)
}

// Fill writes noise that neither compresses nor deduplicates, faster than a proper generator would.
func Fill(b []byte) {
	for state := rand.Uint64(); len(b) >= 8; b = b[8:] {
		state += 0x9e3779b97f4a7c15
		mixed := (state ^ state>>31) * 0xbf58476d1ce4e5b9
		binary.LittleEndian.PutUint64(b, mixed^mixed>>29)
	}
}

func (o *Objects) measure(n int, request func(i int, buffer []byte) error) (Result, error) {
	return o.Server.Measure(n, o.Clients, func() func(int) error {
		buffer := make([]byte, o.Size)
		return func(i int) error { return request(i, buffer) }
	})
}

// Put adds n objects.
func (o *Objects) Put(n int) (Result, error) {
	first := len(o.sums)
	o.sums = append(o.sums, make([]uint32, n)...)
	return o.measure(n, func(i int, buffer []byte) error {
		Fill(buffer)
		o.sums[first+i] = crc32.ChecksumIEEE(buffer)
		_, err := o.Server.Do(http.MethodPut, "/"+o.Bucket+"/"+o.key(first+i), nil, buffer, nil)
		return err
	})
}

// Get reads n objects, chosen at random.
func (o *Objects) Get(n int) (Result, error) {
	return o.measure(n, func(_ int, buffer []byte) error {
		i := rand.IntN(len(o.sums))
		got, err := o.Server.Do(http.MethodGet, "/"+o.Bucket+"/"+o.key(i), nil, nil, buffer[:0])
		if err == nil && crc32.ChecksumIEEE(got) != o.sums[i] {
			err = fmt.Errorf("%s returns other bytes for %s", o.Server.Name, o.key(i))
		}
		return err
	})
}

// Head asks for the headers of n objects, chosen at random.
func (o *Objects) Head(n int) (Result, error) {
	return o.measure(n, func(int, []byte) error {
		_, err := o.Server.Do(http.MethodHead, "/"+o.Bucket+"/"+o.key(rand.IntN(len(o.sums))), nil, nil, nil)
		return err
	})
}

// PageSize is how many keys a page of a listing has.
const PageSize = 1000

// List lists all the objects, a page at a time. Its rate is in keys, and its other figures are for a page.
func (o *Objects) List() (Result, error) {
	query, listed := url.Values{"list-type": {"2"}, "prefix": {o.prefix}}, 0
	pages := (len(o.sums) + PageSize - 1) / PageSize
	result, err := o.Server.Measure(pages, 1, func() func(int) error {
		var page []byte
		return func(int) (err error) {
			page, err = o.Server.Do(http.MethodGet, "/"+o.Bucket, query, nil, page[:0])
			listed += bytes.Count(page, []byte("<Key>"))
			_, token, _ := bytes.Cut(page, []byte("<NextContinuationToken>"))
			token, _, _ = bytes.Cut(token, []byte("<"))
			query.Set("continuation-token", html.UnescapeString(string(token)))
			return err
		}
	})
	if err == nil && listed != len(o.sums) {
		err = fmt.Errorf("%s lists %d of %d keys", o.Server.Name, listed, len(o.sums))
	}
	result.Rate *= float64(listed) / float64(pages)
	return result, err
}

// Pages lists n pages, each from a key chosen at random.
func (o *Objects) Pages(n int) (Result, error) {
	return o.Server.Measure(n, 1, func() func(int) error {
		var page []byte
		return func(int) (err error) {
			query := url.Values{"list-type": {"2"}, "prefix": {o.prefix}, "start-after": {o.key(rand.IntN(len(o.sums)))}}
			page, err = o.Server.Do(http.MethodGet, "/"+o.Bucket, query, nil, page[:0])
			return err
		}
	})
}
