package safezip

import (
	"fmt"
	"path"
	"regexp"
	"strings"
	"unicode"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"
)

// maxName leaves room for a number within the 255 bytes that disks allow.
const maxName = 240

// device matches the names that Windows takes for a device, whatever their extension.
var device = regexp.MustCompile(`(?i)^(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[0-9¹²³]) *(\.|$)`)

// Name returns a name for one file or folder that means nothing else on Linux, macOS or Windows.
func Name(name string) string {
	name = strings.Map(func(r rune) rune {
		if strings.ContainsRune(`/\:*?"<>|`, r) || unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r) {
			return '_'
		}
		return r
	}, name)
	if len(name) > maxName {
		extension := extensionOf(name)
		name = strings.ToValidUTF8(name[:maxName-len(extension)], "") + extension
	}
	if name == "" || strings.HasSuffix(name, ".") || strings.HasSuffix(name, " ") { // Windows drops these ends.
		name += "_"
	}
	if device.MatchString(name) {
		name = "_" + name
	}
	return name
}

func extensionOf(name string) string {
	if extension := path.Ext(name); len(extension) <= 16 && extension != name {
		return extension
	}
	return ""
}

// A folder gives out names that differ even on a disk that ignores letter case and Unicode's forms.
type folder struct {
	path    string             // in the archive, with its slash
	folders map[string]*folder // by the names that were asked for
	taken   map[string]int     // for each folded name, the last number that was tried with it
}

func newFolder(path string) *folder {
	return &folder{path: path, folders: map[string]*folder{}, taken: map[string]int{}}
}

// take returns the path of a new entry.
func (f *folder) take(asked string) string {
	name := Name(asked)
	extension, first := extensionOf(name), fold(name)
	for stem := strings.TrimSuffix(name, extension); f.taken[fold(name)] > 0; {
		f.taken[first]++
		name = fmt.Sprintf("%s (%d)%s", stem, f.taken[first], extension)
	}
	f.taken[fold(name)] = 1
	return f.path + name
}

// fold goes through upper case too, by which Windows compares.
func fold(name string) string {
	return norm.NFC.String(cases.Fold().String(strings.ToUpper(norm.NFD.String(name))))
}
