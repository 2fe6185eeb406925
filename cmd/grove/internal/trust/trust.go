// Package trust reads the keys that commands sign and check releases with.
package trust

import (
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/grove/grove/internal/attest"
	"github.com/grove/grove/internal/bundle"
	"github.com/grove/grove/internal/release"
)

// ReadKey parses a key's file, which may be a pipe.
func ReadKey[K any](path string, parse func([]byte) (K, error)) (key K, _ error) {
	const limit = 64 << 10
	file, err := os.Open(path)
	if err != nil {
		return key, err
	}
	defer file.Close()
	text, err := io.ReadAll(io.LimitReader(file, limit))
	if err != nil {
		return key, err
	}
	return parse(text)
}

// Keys are the ids of the public keys that --trust names. With none, every release passes.
type Keys []release.Hash

// Flag adds --trust to a command, which then reads the keys before it runs.
func Flag(cmd *cobra.Command) *Keys {
	keys := new(Keys)
	paths := cmd.Flags().StringArray("trust", nil, "accept only releases that are signed with the public key in this PEM `file`; may be repeated")
	cmd.PreRunE = func(*cobra.Command, []string) error {
		for _, path := range *paths {
			key, err := ReadKey(path, attest.ParsePublicKey)
			if err != nil {
				return fmt.Errorf("cannot trust %q: %w", path, err)
			}
			*keys = append(*keys, key.ID())
		}
		return nil
	}
	return keys
}

// Check refuses a release unless one of the keys has signed the claim. The caller must have worked out the release's id itself.
func (k Keys) Check(name string, claim attest.Claim, signatures release.Signatures) error {
	if len(k) == 0 {
		return nil
	}
	if len(signatures) == 0 {
		return fmt.Errorf("the release %q is not signed", name)
	}
	if err := claim.Check(signatures); err != nil {
		return fmt.Errorf("the release %q cannot be trusted: %w", name, err)
	}
	if !signatures.ByAny(k...) {
		var signers []string
		for _, s := range signatures {
			signers = append(signers, s.KeyID().String())
		}
		return fmt.Errorf("the release %q is not signed by a key that --trust names, but by %s", name, strings.Join(signers, ", "))
	}
	return nil
}

// CheckBundle checks every release of a bundle, imports included.
func (k Keys) CheckBundle(head *bundle.Head) error {
	all, err := head.Releases()
	for i := 0; i < len(all) && err == nil; i++ {
		p := head.Provenance[all[i].ID]
		err = k.Check(all[i].Name, attest.Claim{Release: all[i].ID, Receipts: p.Receipts.ID()}, p.Signatures)
	}
	return err
}
