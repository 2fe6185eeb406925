package address

// Unreserved reports whether a byte stands for itself anywhere in a URL.
func Unreserved(c byte) bool { return unreserved[c] }

var unreserved = func() (table [256]bool) {
	for _, c := range "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_.~" {
		table[c] = true
	}
	return table
}()

// AppendPath percent-encodes a key or a path, slashes apart. Path and form decoders both read it back.
func AppendPath(b []byte, text string) []byte { return appendEscaped(b, text, true) }

// AppendParameter percent-encodes a name or a value of a query.
func AppendParameter(b []byte, text string) []byte { return appendEscaped(b, text, false) }

func appendEscaped(b []byte, text string, keepSlash bool) []byte {
	const digits = "0123456789ABCDEF"
	done := 0
	for i := range len(text) {
		if c := text[i]; !unreserved[c] && (c != '/' || !keepSlash) {
			b = append(append(b, text[done:i]...), '%', digits[c>>4], digits[c&15])
			done = i + 1
		}
	}
	return append(b, text[done:]...)
}
