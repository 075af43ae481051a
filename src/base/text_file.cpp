#include "mcdatad/base/text_file.hpp"

#include <fmt/core.h>
#include <iconv.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdint>
#include <cstdio>
#include <memory>
#include <system_error>

#include "mcdatad/base/input_error.hpp"
#include "mcdatad/base/text.hpp"

namespace mcdatad {
namespace {

using namespace std::string_view_literals;
using Chunk = std::array<char, 65536>;

constexpr std::string_view utf8 = "UTF-8";
constexpr std::string_view utf8_mark = "\xef\xbb\xbf";

std::string read_bytes(const std::filesystem::path& file) {
    const auto unreadable = [&] {
        return InputError(file, 0, "cannot read the file: " + std::generic_category().message(errno));
    };
    const auto close = [](std::FILE* open) { std::fclose(open); };
    const std::unique_ptr<std::FILE, decltype(close)> stream(std::fopen(file.c_str(), "rbe"));
    if (!stream) {
        throw unreadable();
    }
    std::string bytes;
    std::error_code sizeless;
    if (const auto size = std::filesystem::file_size(file, sizeless); !sizeless) {
        bytes.reserve(size);
    }
    Chunk chunk;
    while (const std::size_t length = std::fread(chunk.data(), 1, chunk.size(), stream.get())) {
        bytes.append(chunk.data(), length);
    }
    if (std::ferror(stream.get()) != 0) {
        throw unreadable();
    }
    return bytes;
}

// The encoding that the bytes themselves show, or nothing.
std::string_view evident_encoding(std::string_view bytes) {
    // UTF-32LE's mark begins with UTF-16LE's, so it goes first.
    constexpr std::array<std::array<std::string_view, 2>, 5> marks{{{utf8_mark, utf8},
                                                                    {"\xff\xfe\0\0"sv, "UTF-32LE"},
                                                                    {"\0\0\xfe\xff"sv, "UTF-32BE"},
                                                                    {"\xff\xfe", "UTF-16LE"},
                                                                    {"\xfe\xff", "UTF-16BE"}}};
    for (const auto& [mark, encoding] : marks) {
        if (bytes.starts_with(mark)) {
            return encoding;
        }
    }
    // Our formats are largely ASCII, which in UTF-16 makes every other byte zero.
    const std::string_view sample = bytes.substr(0, 4096);
    std::array<std::size_t, 2> zeros{};
    for (std::size_t i = 0; i < sample.size(); ++i) {
        zeros[i % 2] += sample[i] == '\0' ? 1 : 0;
    }
    if (std::max(zeros[0], zeros[1]) * 8 <= sample.size()) {
        return {};
    }
    return zeros[0] > zeros[1] ? "UTF-16BE" : "UTF-16LE";
}

void normalise_line_ends(std::string& text) {
    std::size_t size = std::min(text.find('\r'), text.size());
    bool after_cr = false;
    for (const char c : std::string_view(text).substr(size)) {
        if (c != '\n' || !after_cr) {
            text[size++] = c == '\r' ? '\n' : c;
        }
        after_cr = c == '\r';
    }
    text.resize(size);
}

std::string to_utf8(const std::filesystem::path& file, std::string& bytes, const std::string& encoding) {
    // A slash would let the file pick iconv's options.
    iconv_t opened =
        encoding.find('/') == std::string::npos ? iconv_open("UTF-8", encoding.c_str()) : nullptr;
    if (opened == nullptr || reinterpret_cast<std::intptr_t>(opened) == -1) {
        throw InputError(file, 1, fmt::format("unknown encoding '{}'; save the file as UTF-8", encoding));
    }
    const std::unique_ptr<void, int (*)(iconv_t)> converter(opened, iconv_close);
    std::string text;
    char* in = bytes.data();
    std::size_t in_left = bytes.size();
    for (bool flushed = false; !flushed;) {
        flushed = in_left == 0;
        Chunk chunk;
        char* out = chunk.data();
        std::size_t out_left = chunk.size();
        const bool invalid =
            iconv(converter.get(), flushed ? nullptr : &in, &in_left, &out, &out_left) == SIZE_MAX &&
            errno != E2BIG;
        text.append(chunk.data(), out);
        if (invalid) {
            normalise_line_ends(text);
            throw InputError(file, line_at(text, text.size()),
                             fmt::format("the text is not valid {}", encoding));
        }
    }
    return text;
}

void check_utf8(const std::filesystem::path& file, std::string_view text) {
    for (std::string_view rest = text; !rest.empty();) {
        const auto byte = static_cast<unsigned char>(rest.front());
        if (byte != 0 && byte < 0x80) {
            rest.remove_prefix(1);
        } else if (byte == 0 || !take_code_point(rest)) {
            throw InputError(file, line_at(text, text.size() - rest.size()),
                             fmt::format("byte 0x{:02x} is not UTF-8 text; save the file as UTF-8", byte));
        }
    }
}

}  // namespace

std::string read_text_file(const std::filesystem::path& file) {
    return read_text_file(file, [](std::string_view) { return std::string_view(); });
}

std::string read_text_file(const std::filesystem::path& file, EncodingFinder declared_encoding) {
    std::string text = read_bytes(file);
    std::string_view encoding = evident_encoding(text);
    if (encoding.empty()) {
        encoding = declared_encoding(text);
    }
    if (!encoding.empty() && !iequals(encoding, utf8)) {
        text = to_utf8(file, text, std::string(encoding));
    }
    // A file that was converted twice has two marks.
    std::string_view unmarked = text;
    while (skip(unmarked, utf8_mark)) {
    }
    text.erase(0, text.size() - unmarked.size());
    normalise_line_ends(text);
    check_utf8(file, text);
    return text;
}

std::size_t line_at(std::string_view text, std::size_t offset) {
    return 1 + static_cast<std::size_t>(std::ranges::count(text.substr(0, offset), '\n'));
}

}  // namespace mcdatad
