package exchange

import (
	"net/netip"
	"slices"
	"strings"
)

// identifyClient learns the client's address, scheme and host: from the
// connection, or from the X-Forwarded- headers of a trusted proxy.
func (e *Edge) identifyClient(x *Exchange) {
	r := x.Request
	x.Client, x.Secure = parseAddress(r.RemoteAddr), r.TLS != nil
	if !e.trusts(x.Client) {
		return
	}
	// Each proxy appends, so whatever lies left of the last stranger is that stranger's invention.
	for _, hop := range slices.Backward(items(r.Header["X-Forwarded-For"])) {
		if x.Client = parseAddress(hop); !e.trusts(x.Client) {
			break
		}
	}
	if schemes := items(r.Header["X-Forwarded-Proto"]); len(schemes) > 0 {
		x.Secure = !slices.ContainsFunc(schemes, func(s string) bool { return !strings.EqualFold(s, "https") })
	}
	if hosts := items(r.Header["X-Forwarded-Host"]); len(hosts) > 0 {
		r.Host = hosts[0] // the client's to choose in any case, and covered by its signature
	}
}

func (e *Edge) trusts(address netip.Addr) bool {
	return slices.ContainsFunc(e.TrustedProxies, func(p netip.Prefix) bool { return p.Contains(address) })
}

func items(lists []string) []string {
	return strings.FieldsFunc(strings.Join(lists, ","), func(c rune) bool { return c == ',' || c == ' ' || c == '\t' })
}

// parseAddress reads an address with or without a port. The zero Addr is unknown.
func parseAddress(text string) netip.Addr {
	if withPort, err := netip.ParseAddrPort(text); err == nil {
		return withPort.Addr().Unmap().WithZone("")
	}
	address, _ := netip.ParseAddr(text)
	return address.Unmap().WithZone("")
}
