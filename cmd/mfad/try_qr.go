package main

import (
	"image"
	"image/color"
	"strings"

	"github.com/boombuler/barcode/qr"
)

const (
	// quietZone is the margin that the QR standard asks for, in modules.
	quietZone = 4
	// Colours outside the first sixteen, which a terminal's theme would change.
	blackOnWhite = "\x1b[38;5;16;48;5;231m"
	plainColours = "\x1b[0m"
)

// drawQR draws two rows of modules in each line of text, which makes them about square.
func drawQR(text string) (string, error) {
	code, err := qr.Encode(text, qr.L, qr.Auto)
	if err != nil {
		return "", err
	}
	dark := func(x, y int) int {
		if image.Pt(x, y).In(code.Bounds()) && color.GrayModel.Convert(code.At(x, y)).(color.Gray).Y < 128 {
			return 1
		}
		return 0
	}
	var out strings.Builder
	blocks, area := []rune(" ▀▄█"), code.Bounds().Inset(-quietZone)
	for y := area.Min.Y; y < area.Max.Y; y += 2 {
		out.WriteString(blackOnWhite)
		for x := area.Min.X; x < area.Max.X; x++ {
			out.WriteRune(blocks[dark(x, y)+2*dark(x, y+1)])
		}
		out.WriteString(plainColours + "\n")
	}
	return out.String(), nil
}
