#pragma once

#include <string>
#include <string_view>

#include "mcdatad/client/file_receiver.hpp"

// The program's standard streams. Whatever is written first erases the progress bar.
namespace mcdatad::client {

// To standard output. Throws std::system_error.
void print(const std::string& text);
// To standard error.
void note(std::string_view line);

// One line of fixed width.
std::string progress_bar(const Progress& progress);
// Does nothing unless standard error is a terminal.
void draw_progress(const Progress& progress);
void erase_progress();

// True if standard input is a terminal, and we are in its foreground.
bool has_keyboard();
// False for a job in the background, which reading its terminal would stop.
bool may_read_input();
void ask_about(const Delivery& offer);
// Takes one line of standard input if it has come. Gives `ask` for anything but an answer.
Choice read_choice();

}  // namespace mcdatad::client
