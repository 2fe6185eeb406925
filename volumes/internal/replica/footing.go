package replica

import (
	"github.com/grove/grove/logs"
	"github.com/grove/grove/volumes/internal/volume"
)

// footingNote has the remote object in which the volume's published commits last ended. If it is lost, the next look only costs more.
const footingNote = "footing"

func (r *Replica) keptFooting() (kept logs.Footing) {
	_ = volume.ReadNote(r.volume.Reader, footingNote, &kept)
	return kept
}

// ConfirmBy reports whether a survey shows that there is nothing to pull, and then counts it as a pull.
func (r *Replica) ConfirmBy(survey *logs.Survey) bool {
	v := r.volume
	files := v.Logs()
	if files == nil || v.Trouble() != nil || r.Standing.Due() || r.Standing.Flaw() != nil ||
		!survey.IsLevel(files.Main, r.keptFooting()) || v.Head().LSN < files.Main.Published() {
		return false
	}
	r.Fresh.confirm(survey.Began)
	return true
}

// KeepFooting saves what ConfirmBy needs after a restart.
func (r *Replica) KeepFooting() {
	v := r.volume
	if files := v.Logs(); files != nil && v.Trouble() == nil {
		if footing := files.Main.Footing(); footing != "" && footing != r.keptFooting() {
			_ = volume.WriteNote(v.Reader, footingNote, footing)
		}
	}
}
