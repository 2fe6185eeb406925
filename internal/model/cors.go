package model

// A CORSRule lets browsers on some origins make some requests.
type CORSRule struct {
	ID            string   `json:"id,omitempty"`
	Origins       []string `json:"origins"`
	Methods       []string `json:"methods"`
	Headers       []string `json:"headers,omitempty"`
	ExposeHeaders []string `json:"expose_headers,omitempty"`
	MaxAgeSeconds *int     `json:"max_age_seconds,omitempty"`
}
