package xmlio

import (
	"bytes"
	"encoding/xml"
	"errors"
	"io"
	"slices"

	"github.com/grove/grove/s3api/internal/s3err"
)

// The limits on a document that a client sends. The largest real one, a
// completion of 10,000 parts with checksums, takes about half of each.
const (
	MaxSize     = 4 << 20
	MaxDepth    = 16
	MaxElements = 100_000
)

// ErrTooLarge refuses a document that is over MaxSize.
var ErrTooLarge error = s3err.MaxMessageLengthExceeded.Errorf("the XML is over the limit of %d bytes", MaxSize)

// Parse reads a document whose root has one of the given names, in any namespace.
func Parse(data []byte, roots ...string) (*Node, error) {
	if len(data) > MaxSize {
		return nil, ErrTooLarge
	}
	top, err := parseTree(xml.NewDecoder(bytes.NewReader(bytes.TrimPrefix(data, []byte("\ufeff")))))
	switch {
	case err != nil:
		return nil, err
	case len(top.children) != 1 || !slices.Contains(roots, top.children[0].name) || len(bytes.TrimSpace(top.text)) > 0:
		return nil, s3err.MalformedXML.Errorf("the body must be one <%s> element", roots[0])
	}
	return top.children[0], nil
}

// parseTree returns a nameless node that holds whatever is at the top level.
func parseTree(decoder *xml.Decoder) (*Node, error) {
	problem := new(error)
	open := []*Node{{}}
	for elements := 0; ; {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return open[0], nil
		} else if err != nil {
			return nil, s3err.MalformedXML.Errorf("the XML is not well-formed: %.200s", err)
		}
		parent := open[len(open)-1]
		switch token := token.(type) {
		case xml.StartElement:
			if elements++; elements > MaxElements {
				return nil, s3err.MalformedXML.Errorf("the XML is over the limit of %d elements", MaxElements)
			}
			if len(open) > MaxDepth {
				return nil, s3err.MalformedXML.Errorf("the XML is over the limit of %d levels", MaxDepth)
			}
			node := &Node{name: token.Name.Local, problem: problem}
			parent.children = append(parent.children, node)
			open = append(open, node)
		case xml.EndElement:
			open = open[:len(open)-1]
		case xml.CharData:
			parent.text = append(parent.text, token...)
		case xml.Directive:
			return nil, s3err.MalformedXML.Errorf("the XML may not have a document type")
		}
	}
}
