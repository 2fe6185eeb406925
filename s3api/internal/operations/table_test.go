package operations

import (
	"os"
	"regexp"
	"strings"
	"testing"
)

func TestEachRouteHasOneOperationAndEachHandlerAnAction(t *testing.T) {
	routes := newRouter(Table).operations
	for _, op := range Table {
		if other := routes[op.Route]; other != op {
			t.Errorf("%s has the route of %s", op.Name, other.Name)
		}
		if op.Refused() != (op.Action == 0) {
			t.Errorf("%s must have both a handler and an action, or neither", op.Name)
		}
	}
}

func TestDocsListEveryOperation(t *testing.T) {
	page, err := os.ReadFile("../../../docs/reference/compatibility.md")
	if err != nil {
		t.Fatal(err)
	}
	listedAs := map[string]string{}
	for _, section := range regexp.MustCompile(`(?s)### ([^\n]+)\n\n(\|.*?\|)\n\n`).FindAllStringSubmatch(string(page), 3) {
		for _, quoted := range regexp.MustCompile("`[A-Z][a-z]\\w+`").FindAllString(section[2], -1) {
			name := strings.Trim(quoted, "`")
			listedAs[name] += section[1]
		}
	}
	for _, op := range Table {
		got := listedAs[op.Name]
		if op.Refused() && got != "Refused" || !op.Refused() && got != "Supported" && got != "Partly supported" {
			t.Errorf("%s (refused: %t) is listed as %q", op.Name, op.Refused(), got)
		}
		delete(listedAs, op.Name)
	}
	for name := range listedAs {
		t.Errorf("%s is listed, but has no route", name)
	}
}
