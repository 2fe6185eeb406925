// Package download reads from a gateway: listings, the content of a key, and a folder or release as the source of a tree.
package download

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"path"
	"slices"
	"strings"

	"github.com/grove/grove/cmd/grove/internal/cli"
	"github.com/grove/grove/cmd/grove/internal/s3client"
	"github.com/grove/grove/cmd/grove/internal/tree"
	"github.com/grove/grove/cmd/grove/internal/trust"
	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/attest"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/release"
	grove "github.com/grove/grove/s3api/client"
)

// A Source is what an address held when it was opened.
type Source struct {
	// IsOneKey says that the address is of a key, and not of a folder.
	IsOneKey bool

	client *grove.Client
	asked  cli.Address
	// fixed is a view that shows the same and does not move, or else the bucket that was asked for.
	fixed  string
	folder string // what the keys start with
	files  []tree.File
	// listed has the files by key, unless they are from a release's manifest.
	listed map[string]api.File
	// release is the one whose manifest gave the files, and was found to have its id.
	release *model.Release
}

// Open finds the files at an address: through the manifest if it is in a release, and else through a listing.
// Either is of one moment, if the client's key may read it so.
func Open(ctx context.Context, client *grove.Client, at cli.Address) (*Source, error) {
	s := &Source{client: client, asked: at, fixed: at.Bucket, folder: model.Folder(at.Key)}
	found, err := s.readManifest(ctx)
	if err == nil && !found {
		err = s.readListing(ctx)
	}
	if err == nil && len(s.files) == 0 {
		err = errNothing(at)
	}
	return s, err
}

// Files implements tree.Source.
func (s *Source) Files() []tree.File { return s.files }

// String names the point that is read.
func (s *Source) String() string { return cli.Address{Bucket: s.fixed, Key: s.asked.Key}.String() }

// CheckTrust refuses files that are not those of a release which one of the keys has certified.
func (s *Source) CheckTrust(keys trust.Keys) error {
	switch {
	case len(keys) == 0:
		return nil
	case s.release == nil:
		return cli.Advise(fmt.Errorf("%s is not signed, as it is no release whose manifest this key may read", s.asked), "Name one, as in s3://BUCKET--at-RELEASE.")
	}
	return keys.Check(s.release.Name, attest.Claim{Release: s.release.ID, Receipts: s.release.Receipts}, s.release.Signatures)
}

// isClosed reports whether a refusal is about one view or release only, so that the files may still be read another way.
func isClosed(err error) bool {
	return slices.Contains([]string{"AccessDenied", "NoSuchPoint", "PointPruned"}, api.CodeOf(err))
}

func (s *Source) readManifest(ctx context.Context) (found bool, _ error) {
	bucket, ref, isView := model.SplitView(s.asked.Bucket)
	if !isView {
		return false, nil
	}
	r, err := s.client.Release(ctx, bucket, ref)
	if isClosed(err) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	manifest := cmp.Or(r.Manifest, new(release.Manifest))
	if encoded, err := manifest.Encode(); err != nil || release.ID(encoded) != r.ID {
		return false, fmt.Errorf("the manifest that came for the release %s does not have its id; the gateway may be newer than this program", ref)
	}
	s.fixed = model.View(bucket, cmp.Or(r.Name, ref))
	s.release = &r.Release
	for i := range manifest.Files {
		s.add(tree.Released(&manifest.Files[i]))
	}
	if f := manifest.File(s.asked.Key); f != nil && len(s.files) == 0 && s.asked.Key != s.folder {
		s.addAlone(tree.Released(f))
	}
	return true, nil
}

// add takes a file if it lies within the folder. The folder's own marker does not.
func (s *Source) add(f tree.File) {
	if key, within := strings.CutPrefix(f.Key, s.folder); within && (key != "" || f.Size > 0) {
		f.Key = key
		s.files = append(s.files, f)
	}
}

func (s *Source) addAlone(f tree.File) {
	s.folder, _ = path.Split(f.Key)
	s.IsOneKey = true
	s.add(f)
}

func (s *Source) readListing(ctx context.Context) (err error) {
	// A name may be that of a release or of one anchored version, which no LSN stands for.
	if _, _, isView := model.SplitView(s.asked.Bucket); !isView {
		if lsn := currentLSN(ctx, s.client, s.asked); lsn != "" {
			s.fixed += model.ViewSeparator + lsn
		}
	}
	if s.listed, err = s.list(ctx); s.fixed != s.asked.Bucket && (isClosed(err) || errors.Is(err, errNoKeys) || errors.Is(err, errWithheld)) {
		s.fixed = s.asked.Bucket
		s.listed, err = s.list(ctx)
	}
	for _, key := range slices.Sorted(maps.Keys(s.listed)) {
		listed := s.listed[key]
		if f := (tree.File{Key: key, Size: listed.Size, Mode: listed.Mode, Hash: listed.ETag}); strings.HasPrefix(key, s.folder) {
			s.add(f)
		} else {
			s.addAlone(f)
		}
	}
	return err
}

func (s *Source) list(ctx context.Context) (map[string]api.File, error) {
	listed := map[string]api.File{}
	for file, err := range List(ctx, s.client, cli.Address{Bucket: s.fixed, Key: s.asked.Key}, true) {
		if err != nil {
			return nil, err
		}
		if file.Withheld { // Its mode is unknown.
			return nil, fmt.Errorf("%q %w", file.Key, errWithheld)
		}
		file.Metadata, file.Tags = nil, nil
		listed[file.Key] = file
	}
	return listed, nil
}

// CheckSteady fails if the files may be of two moments. A live bucket is listed page by page, so this lists it again.
func (s *Source) CheckSteady(ctx context.Context) error {
	if _, _, isView := model.SplitView(s.fixed); isView {
		return nil
	}
	again, err := s.list(ctx)
	if err == nil && !maps.EqualFunc(s.listed, again, func(a, b api.File) bool { return a.ETag == b.ETag && a.Mode == b.Mode }) {
		return errChanged
	}
	return err
}

var errWithheld = errors.New("may not be read with this access key, or has just changed")

var errChanged = cli.Advise(s3client.Lasting("the bucket has changed while it was being read"),
	"Run the command again. A release does not change, and a key with the right history reads a bucket as of one moment.")
