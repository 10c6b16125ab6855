package plantfile

import (
	"fmt"
	"strings"
	"testing"
)

func TestAMarkdownFenceEndsTheSheet(t *testing.T) {
	for _, content := range []string{
		"```csv\ndevice,block,HI_LIM\nPT-1,AI1,5\n```\n", "~~~\nblock;device;HI_LIM\nAI1;PT-1;5\n~~~;;\n\n", "```\ndevice,block,parameter,value\nPT-1,AI1,HI_LIM,5\n```",
	} {
		if file, err := Read("p.csv", []byte(content)); err != nil || len(file.Devices) != 1 {
			t.Errorf("%q gives %v, %v", content, file.Devices, err)
		}
	}
	_, err := Read("p.csv", []byte("```csv\ndevice,block,HI_LIM\nPT-1,AI1,5\n```\nRegards\n"))
	if !strings.Contains(fmt.Sprint(err), "row 5: the row follows the Markdown fence in row 4") {
		t.Errorf("got %v", err)
	}
}
