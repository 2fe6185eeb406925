package bundle

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/grove/grove/internal/attest"
	"github.com/grove/grove/internal/program"
	"github.com/grove/grove/internal/release"
)

// maxProvenance is the limit of one release's, as JSON: its receipts, and room for its signatures.
const maxProvenance = release.MaxReceiptsSize + 128<<10

// promoted returns the ids of the releases that are not internal, in order.
func (h *Head) promoted() []release.Hash {
	return slices.DeleteFunc(h.ids(), func(id release.Hash) bool { return h.Provenance[id].Domain == release.Internal })
}

func (h *Head) appendProvenance(b []byte) ([]byte, error) {
	ids := h.promoted()
	b = order.AppendUint32(b, uint32(len(ids)))
	for _, id := range ids {
		encoded, err := json.Marshal(h.Provenance[id])
		if err != nil {
			return nil, err
		}
		if b = append(order.AppendUint32(append(b, id[:]...), uint32(len(encoded))), encoded...); len(b) > MaxManifestBytes {
			return nil, errManifests
		}
	}
	return b, nil
}

func (r *Reader) readProvenance() error {
	r.Provenance = map[release.Hash]release.Provenance{}
	var ids []release.Hash
	for n := r.in.count("releases", MaxReleases); n > 0; n-- {
		var id release.Hash
		copy(id[:], r.in.take(len(id)))
		size := r.in.count("bytes of a release's receipts and signatures", maxProvenance)
		if r.in.offset+int64(size) > MaxManifestBytes {
			return errManifests
		}
		encoded := r.in.take(size)
		if r.in.err != nil {
			break
		}
		var p release.Provenance
		var canonical []byte
		if json.Unmarshal(encoded, &p) == nil {
			canonical, _ = json.Marshal(p) // A failure leaves it empty.
		}
		if size == 0 || !bytes.Equal(canonical, encoded) {
			return damaged("the receipts and signatures of %s are malformed", id)
		}
		r.Provenance[id], ids = p, append(ids, id)
	}
	if r.in.err == nil && (len(ids) == 0 || !slices.Equal(ids, r.promoted())) {
		return damaged("its list of published and certified releases does not match its manifests")
	}
	return r.in.err
}

// checkProvenance requires that a release's receipts and signatures are its own, and that no import is in an earlier domain.
func (h *Head) checkProvenance(id release.Hash) error {
	p, m := h.Provenance[id], h.Manifests[id]
	for _, imported := range m.Imports {
		if theirs := h.Provenance[imported.ID].Domain; theirs < p.Domain {
			return fmt.Errorf("it is %s, but its import %q is %s", p.Domain, imported.Name, theirs)
		}
	}
	if (p.Domain == release.Certified) != (len(p.Signatures) > 0) {
		return fmt.Errorf("it is %s, but has %d signatures", p.Domain, len(p.Signatures))
	}
	if err := p.Receipts.Check(m); err != nil {
		return err
	}
	for _, d := range p.Receipts { // A store pins each input, and hashes it to verify.
		if slices.ContainsFunc(d.Runs, func(r release.Run) bool {
			return len(r.Inputs) > program.MaxInputs || len(r.Outputs) > program.MaxOutputs
		}) {
			return fmt.Errorf("the curated receipt of %.1100q has more inputs or outputs than a program may", d.Files[0].Name)
		}
	}
	return attest.Claim{Release: id, Receipts: p.Receipts.ID()}.Check(p.Signatures)
}
