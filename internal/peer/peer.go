// Package peer tells who sent a request, also through a proxy, and whether a host is this machine.
package peer

import (
	"net/http"
	"net/netip"
	"slices"
	"strings"
)

// A Client is the far end of a request.
type Client struct {
	Address netip.Addr // zero if unknown
	Secure  bool       // it used TLS
	// TLSVersion is 0 without TLS, and behind a proxy, whose own connection says nothing of the client's.
	TLSVersion uint16
	Host       string // that it asked for, which proves nothing about it
}

// Identify goes by the connection, or by the X-Forwarded- headers of a trusted proxy.
func Identify(r *http.Request, proxies []netip.Prefix) Client {
	c := Client{Address: parseAddress(r.RemoteAddr), Secure: r.TLS != nil, Host: r.Host}
	if !isAmong(c.Address, proxies) {
		if r.TLS != nil {
			c.TLSVersion = r.TLS.Version
		}
		return c
	}
	// Each proxy appends an address. All to the left of the last untrusted one may be forged by it.
	for _, hop := range slices.Backward(items(r.Header["X-Forwarded-For"])) {
		if c.Address = parseAddress(hop); !isAmong(c.Address, proxies) {
			break
		}
	}
	if schemes := items(r.Header["X-Forwarded-Proto"]); len(schemes) > 0 {
		c.Secure = !slices.ContainsFunc(schemes, func(s string) bool { return !strings.EqualFold(s, "https") })
	}
	if hosts := items(r.Header["X-Forwarded-Host"]); len(hosts) > 0 {
		c.Host = hosts[0]
	}
	return c
}

func isAmong(address netip.Addr, ranges []netip.Prefix) bool {
	return slices.ContainsFunc(ranges, func(p netip.Prefix) bool { return p.Contains(address) })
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

// IsLoopback reports whether a URL's host, without its port, is this machine. It looks up no name.
func IsLoopback(host string) bool {
	address, _ := netip.ParseAddr(host)
	return address.IsLoopback() || host == "localhost"
}
