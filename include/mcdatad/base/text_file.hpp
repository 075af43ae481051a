#pragma once

#include <cstddef>
#include <filesystem>
#include <string>
#include <string_view>

namespace mcdatad {

// A file's text as UTF-8 with LF line ends, no byte-order mark and no NUL. The file may be UTF-8, UTF-16 with
// or without a mark, or UTF-32 with one, and its lines may end in LF, CRLF or CR. Throws InputError.
std::string read_text_file(const std::filesystem::path& file);

// The same for a format that can name its own encoding. Where the bytes show none of the above,
// `declared_encoding` is given them and returns an iconv name, or nothing for UTF-8.
using EncodingFinder = std::string_view (*)(std::string_view bytes);
std::string read_text_file(const std::filesystem::path& file, EncodingFinder declared_encoding);

// The line, counted from 1, that holds the byte at `offset`.
std::size_t line_at(std::string_view text, std::size_t offset);

}  // namespace mcdatad
