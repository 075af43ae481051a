#include "mcdatad/store/file_checks.hpp"

#include <array>
#include <boost/endian/conversion.hpp>
#include <string>
#include <string_view>

namespace mcdatad::store {
namespace {

using namespace std::string_view_literals;

constexpr std::string_view database_magic = "SQLite format 3\0"sv;
constexpr std::size_t database_header_bytes = 100;
constexpr std::size_t application_id_at = 68;

constexpr std::uint32_t log_magic = 0x377f0682;  // plus one if checksums read words as big-endian
constexpr std::size_t log_header_bytes = 32;
constexpr std::size_t log_page_size_at = 8;
constexpr std::size_t log_salt_at = 16;
constexpr std::size_t log_checksum_at = 24;
constexpr std::uint32_t max_page_bytes = 65536;

constexpr std::size_t frame_header_bytes = 24;
constexpr std::size_t frame_commit_at = 4;  // not zero in the last frame of a commit
constexpr std::size_t frame_salt_at = 8;
constexpr std::size_t frame_checksum_at = 16;
constexpr std::size_t salt_bytes = 8;

using Checksum = std::array<std::uint32_t, 2>;

bool fill(std::istream& file, std::string& buffer) {
    return !file.read(buffer.data(), static_cast<std::streamsize>(buffer.size())).fail();
}

std::uint32_t word_at(std::string_view bytes, std::size_t offset, bool big_endian = true) {
    const auto* word = reinterpret_cast<const unsigned char*>(bytes.data() + offset);
    return big_endian ? boost::endian::load_big_u32(word) : boost::endian::load_little_u32(word);
}

Checksum checksum_at(std::string_view bytes, std::size_t offset) {
    return {word_at(bytes, offset), word_at(bytes, offset + 4)};
}

Checksum extend(Checksum sum, std::string_view bytes, bool big_endian) {
    for (std::size_t offset = 0; offset + 8 <= bytes.size(); offset += 8) {
        sum[0] += word_at(bytes, offset, big_endian) + sum[1];
        sum[1] += word_at(bytes, offset + 4, big_endian) + sum[0];
    }
    return sum;
}

}  // namespace

Fault check_database_header(std::istream& database, std::uint32_t application_id) {
    std::string header(database_header_bytes, '\0');
    if (!fill(database, header)) {
        return "the file is empty or cut short";
    }
    if (!header.starts_with(database_magic)) {
        return "the file is not a SQLite database";
    }
    if (word_at(header, application_id_at) != application_id) {
        return "the file is another program's SQLite database";
    }
    return {};
}

Fault check_log(std::istream& log) {
    std::string header(log_header_bytes, '\0');
    // The header is on disk before any frame is written.
    if (!fill(log, header) || log.peek() == std::istream::traits_type::eof()) {
        return {};
    }
    const bool big_endian = word_at(header, 0) == log_magic + 1;
    const std::uint32_t page_bytes = word_at(header, log_page_size_at);
    Checksum previous = checksum_at(header, log_checksum_at);
    if ((!big_endian && word_at(header, 0) != log_magic) || page_bytes > max_page_bytes ||
        extend({}, header.substr(0, log_checksum_at), big_endian) != previous) {
        return "the header of its write-ahead log is wrong";
    }

    bool broken = false;
    bool follows_commit = false;
    for (std::string buffer(frame_header_bytes + page_bytes, '\0'); fill(log, buffer);) {
        const std::string_view frame = buffer;
        const Checksum stated = checksum_at(frame, frame_checksum_at);
        const bool sound =
            frame.substr(frame_salt_at, salt_bytes) == header.substr(log_salt_at, salt_bytes) &&
            extend(extend(previous, frame.substr(0, frame_salt_at), big_endian),
                   frame.substr(frame_header_bytes), big_endian) == stated;
        // A frame continues a commit's checksum only if that commit, and all before it, had reached the disk.
        if (broken && follows_commit && sound) {
            return "its write-ahead log is broken before the last commit";
        }
        broken = broken || !sound;
        follows_commit = word_at(frame, frame_commit_at) != 0;
        previous = stated;
    }
    return {};
}

}  // namespace mcdatad::store
