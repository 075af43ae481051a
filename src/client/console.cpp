#include "mcdatad/client/console.hpp"

#include <fmt/core.h>
#include <poll.h>
#include <termios.h>
#include <unistd.h>

#include <cerrno>
#include <cstdio>
#include <system_error>
#include <utility>

#include "mcdatad/client/saved_file.hpp"

namespace mcdatad::client {
namespace {

constexpr std::size_t typed_bytes = 64;
constexpr std::string_view choices = "[a]ccept, [r]eject or [d]efer?";

std::string bar_on_screen;
std::string typed;

Choice choice_named(std::string_view word) {
    for (const auto& [name, choice] : {std::pair<std::string_view, Choice>{"accept", Choice::accept},
                                       {"reject", Choice::reject},
                                       {"defer", Choice::defer}}) {
        if (!word.empty() && iequals(name.substr(0, word.size()), word)) {
            return choice;
        }
    }
    note(choices);
    return Choice::ask;
}

}  // namespace

// Flushed, since the reader is often a pipe that waits for this line.
void print(const std::string& text) {
    erase_progress();
    if (std::fwrite(text.data(), 1, text.size(), stdout) != text.size() || std::fflush(stdout) != 0) {
        throw std::system_error(errno, std::generic_category(), "cannot write the output");
    }
}

void note(std::string_view line) {
    erase_progress();
    fmt::print(stderr, "mcdata-client: {}\n", trim(line));
}

std::string progress_bar(const Progress& progress) {
    constexpr std::size_t width = 40;
    const auto done = static_cast<double>(progress.done);
    const double part = progress.total == 0 ? 0 : std::min(done / static_cast<double>(progress.total), 1.0);
    return fmt::format("[{:<{}}] {:3}% {:9.1f} MB", std::string(static_cast<std::size_t>(part * width), '#'),
                       width, static_cast<unsigned>(part * 100), done / 1e6);
}

void draw_progress(const Progress& progress) {
    static const bool is_terminal = isatty(STDERR_FILENO) != 0;
    if (is_terminal && bar_on_screen != progress_bar(progress)) {
        bar_on_screen = progress_bar(progress);
        fmt::print(stderr, "\r{}", bar_on_screen);
    }
}

void erase_progress() {
    if (!bar_on_screen.empty()) {
        fmt::print(stderr, "\r{:{}}\r", "", std::exchange(bar_on_screen, {}).size());
    }
}

bool has_keyboard() {
    return tcgetpgrp(STDIN_FILENO) == getpgrp();
}

bool may_read_input() {
    return tcgetpgrp(STDIN_FILENO) <= 0 || has_keyboard();
}

void ask_about(const Delivery& offer) {
    // What was typed before the question cannot be its answer.
    if (has_keyboard()) {
        tcflush(STDIN_FILENO, TCIFLUSH);
        typed.clear();
    }
    note(fmt::format("{} offers \"{}\"{}: {}", printable(offer.caller), safe_file_name(offer.offer->name),
                     offer.offer->size ? fmt::format(" ({} bytes)", *offer.offer->size) : "", choices));
}

Choice read_choice() {
    if (!may_read_input()) {
        return Choice::ask;
    }
    pollfd input{STDIN_FILENO, POLLIN, 0};
    char c = 0;
    for (std::size_t i = 0; i < typed_bytes && poll(&input, 1, 0) > 0 && read(STDIN_FILENO, &c, 1) == 1;
         ++i) {
        if (c == '\n') {
            return choice_named(trim(std::exchange(typed, {})));
        }
        typed.append(typed.size() < typed_bytes ? 1 : 0, c);
    }
    return Choice::ask;
}

}  // namespace mcdatad::client
