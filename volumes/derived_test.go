package volumes

import (
	"cmp"
	"crypto/md5"
	"crypto/sha256"
	"fmt"
	"maps"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/program"
)

func (n *node) current(bucket, key string) *model.Object {
	n.t.Helper()
	o, err := n.bucket(bucket).Object(key, model.Version{})
	n.check(err)
	return o
}

func (n *node) sourcesOf(p *program.Program) map[string]model.Source {
	sources := map[string]model.Source{}
	for name, input := range p.Inputs {
		sources[name] = model.Source{Bucket: p.Bucket, Object: n.current(p.Bucket, input.Key)}
	}
	return sources
}

func (n *node) tryCompose(p *program.Program) (*model.Receipt, error) {
	return n.bucket(p.Bucket).Compose(n.t.Context(), tester, p, n.sourcesOf(p), nil)
}

// joining returns the program that writes the keys of "bkt", one after the other, to another.
func joining(output string, keys ...string) *program.Program {
	p := &program.Program{Bucket: "bkt", Inputs: map[string]program.Input{}, Nodes: map[string]program.Node{"all": {Concat: keys}},
		Outputs: []program.Output{{Key: output, From: "all"}}}
	for _, key := range keys {
		p.Inputs[key] = program.Input{Key: key}
	}
	return p
}

func (n *node) compose(p *program.Program) *model.Receipt {
	n.t.Helper()
	r, err := n.tryCompose(p)
	n.check(err)
	return r
}

func (n *node) verifyReceipt(bucket, key string) {
	n.t.Helper()
	_, err := n.Receipts().Verify(n.t.Context(), n.current(bucket, key), nil)
	n.check(err)
}

func TestProgramsAgreeWithStrings(t *testing.T) {
	n := newNode(t, nil)
	n.create("bkt", model.Enabled)
	inputs := map[string]string{"big": noise(1, 150<<10), "small": "small", "empty": ""}
	for key, data := range inputs {
		n.put("bkt", key, data)
	}
	rapid.Check(t, func(t *rapid.T) {
		names, values := []string{"big", "small", "empty"}, maps.Clone(inputs)
		p := joining("", names...)
		p.Nodes, p.Outputs = map[string]program.Node{}, nil
		for i := range rapid.IntRange(1, 5).Draw(t, "nodes") {
			name, operand := fmt.Sprint("n", i), rapid.SampledFrom(names)
			switch rapid.IntRange(0, 2).Draw(t, "operation") {
			case 0:
				values[name] = rapid.String().Draw(t, "text")
				p.Nodes[name] = program.Node{Const: &program.Const{Text: new(values[name])}}
			case 1:
				of := operand.Draw(t, "of")
				from := rapid.IntRange(0, len(values[of])).Draw(t, "from")
				values[name] = values[of][from:rapid.IntRange(from, len(values[of])).Draw(t, "to")]
				p.Nodes[name] = program.Node{Slice: &program.Slice{Of: of, Offset: int64(from), Length: new(int64(len(values[name])))}}
			default:
				p.Nodes[name] = program.Node{Concat: append([]string{}, rapid.SliceOfN(operand, 0, 3).Draw(t, "operands")...)}
				for _, of := range p.Nodes[name].Concat {
					values[name] += values[of]
				}
			}
			names, p.Outputs = append(names, name), append(p.Outputs, program.Output{Key: name, From: name})
		}
		n := &node{Store: n.Store, t: t}
		receipt := n.compose(p)
		for _, output := range receipt.Outputs {
			want, o := values[output.Key], n.current("bkt", output.Key)
			n.expect("bkt", output.Key, want)
			if o.ETag.MD5 != md5.Sum([]byte(want)) || output.Hash != sha256.Sum256([]byte(want)) || o.ID.LSN() != receipt.LSN {
				t.Fatalf("%s is %+v, by the receipt %+v", output.Key, o, receipt)
			}
		}
		n.verifyReceipt("bkt", "n0")
	})
}

func TestOutputsShareTheChunksOfInputs(t *testing.T) {
	n := newNode(t, nil)
	n.create("bkt", "")
	a, b := noise(1, 1<<20), noise(2, 1<<20)
	n.put("bkt", "a", a)
	n.put("bkt", "b", b)
	before := n.Status().StoredBytes
	made := n.compose(joining("out", "a", "b", "a"))
	if added := n.Status().StoredBytes - before; added > 4<<10 || before < 2<<20 {
		t.Errorf("3 MiB of output added %d bytes to %d", added, before)
	}
	n.crash(0)
	n.expect("bkt", "out", a+b+a)
	shown, err := n.Receipts().Show(t.Context(), n.current("bkt", "out"))
	if n.check(err); shown.ID != made.ID || shown.LSN != 4 || shown.Inputs[1].Hash != sha256.Sum256([]byte(b)) {
		t.Errorf("the receipt was %+v, and is now %+v", made, shown)
	}
	_, err = n.Receipts().Show(t.Context(), n.current("bkt", "a"))
	expectKind(t, err, fault.Invalid)
}

func TestADoubledByteIsNotAChunkForEachByte(t *testing.T) {
	n := newNode(t, nil)
	n.create("bkt", "")
	p := &program.Program{Bucket: "bkt", Nodes: map[string]program.Node{"0": {Const: &program.Const{Text: new("x")}}}, Outputs: []program.Output{{Key: "out", From: "20"}}}
	for i := range 20 {
		p.Nodes[fmt.Sprint(i+1)] = program.Node{Concat: []string{fmt.Sprint(i), fmt.Sprint(i)}}
	}
	n.compose(p)
	n.expect("bkt", "out", strings.Repeat("x", 1<<20))
	if height := n.current("bkt", "out").Content.Height; height > 10 {
		t.Errorf("its tree has %d levels, so its chunks have under 1 KiB", height)
	}
}

func TestVerifyNoticesAWrongHash(t *testing.T) {
	n := newNode(t, nil)
	n.create("bkt", "")
	n.put("bkt", "a", "a")
	_, err := n.tryPut("bkt", Put{Key: "liar", Checksum: model.Checksum{Algorithm: "SHA256", Sum: make([]byte, 32)}}, "b")
	n.check(err)
	n.compose(joining("bad", "a", "liar"))
	n.compose(joining("good", "a", "a"))
	swapped := n.current("bkt", "good")
	swapped.Content = n.current("bkt", "bad").Content
	for says, o := range map[string]*model.Object{"input 2": n.current("bkt", "bad"), "the stored object": swapped} {
		_, err := n.Receipts().Verify(t.Context(), o, nil)
		if expectKind(t, err, fault.Corrupt); !strings.Contains(err.Error(), says) {
			t.Errorf("got %v, want %s", err, says)
		}
	}
}

func TestRefusedRunsChangeNothing(t *testing.T) {
	n := newNode(t, nil, encryptedAtRest)
	n.create("bkt", "")
	n.put("bkt", "log", "old")
	n.putEncrypted("bkt", "sealed", "s", model.NamedKey, nil)
	appending := joining("log", "log", "log")
	appending.Outputs = append([]program.Output{{Key: "first", From: "all"}}, appending.Outputs...)
	stale := n.sourcesOf(appending)
	lsn := n.put("bkt", "log", "new").ID.LSN()
	_, err := n.bucket("bkt").Compose(t.Context(), tester, appending, stale, nil)
	expectKind(t, err, fault.Precondition)

	appending.Inputs["log"] = program.Input{Key: "log", SHA256: fmt.Sprintf("%x", sha256.Sum256([]byte("old")))}
	_, err = n.tryCompose(appending)
	expectKind(t, err, fault.Precondition)
	_, err = n.tryCompose(joining("out", "sealed"))
	expectKind(t, err, fault.Invalid)
	if n.expect("bkt", "first", absent); n.bucket("bkt").LSN() != lsn {
		t.Error("a commit was made")
	}
	n.configure("bkt", func(s *model.Settings) { s.Encryption.Mode = model.NamedKey })
	_, err = n.tryCompose(joining("out", "log"))
	expectKind(t, err, fault.BucketState)
}

func TestATraceListsEachRunOnceAndStopsAtWhatIsHidden(t *testing.T) {
	n := newNode(t, nil)
	n.create("bkt", "")
	n.put("bkt", "source", "s")
	n.compose(joining("base", "source"))
	n.compose(joining("left", "base"))
	n.compose(joining("right", "base"))
	n.compose(joining("top", "left", "right"))
	for hidden, want := range map[string]string{
		"":     "0top 1left 2base 3source 1right 2base(repeated)",
		"left": "0top 1? 1right 2base 3source",
	} {
		steps, err := n.Receipts().Trace(t.Context(), n.current("bkt", "top"), func(_ *model.Receipt, input model.ReceiptItem) bool { return input.Key != hidden })
		n.check(err)
		var got []string
		for _, s := range steps {
			got = append(got, fmt.Sprint(s.Depth, cmp.Or(s.Key, "?"), map[bool]string{true: "(repeated)"}[s.Repeated]))
		}
		if strings.Join(got, " ") != want {
			t.Errorf("got %q, want %s", got, want)
		}
	}
}
