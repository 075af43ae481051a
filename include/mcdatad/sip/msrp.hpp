#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "mcdatad/base/fault.hpp"
#include "mcdatad/base/keyed_hash.hpp"

// MSRP frames (RFC 4975 7 and 9), with no I/O.
namespace mcdatad::sip {

enum class MsrpFlag : char { last = '$', more = '+', aborted = '#' };
enum class FailureReport : std::uint8_t { yes, no, partial };

// Counted from 1. Nothing stands for `*`.
struct ByteRange {
    std::uint64_t start = 1;
    std::optional<std::uint64_t> end = {};
    std::optional<std::uint64_t> total = {};

    bool operator==(const ByteRange&) const = default;
};

// A start line and the header fields that we know, as views. None holds a CR, LF or NUL.
struct MsrpHead {
    std::string_view transaction = {};
    std::string_view method = {};  // empty in a response
    std::uint16_t status = 0;      // of a response, or in a REPORT's Status
    std::string_view to_path = {};
    std::string_view from_path = {};
    std::string_view message_id = {};
    ByteRange range = {};
    bool success_report = false;
    FailureReport failure_report = FailureReport::yes;
    std::string_view content_type = {};  // empty if there is no body, not even an empty one

    // 7.1.2 and 7.2
    bool wants_response(std::uint16_t with_status) const;

    bool operator==(const MsrpHead&) const = default;
};

// Each frame gives `head`, any number of `body`, and `end`. But for where a body is cut into pieces, the
// events do not depend on how the bytes arrive. Between frames it holds no memory.
class MsrpReader {
public:
    static constexpr std::size_t max_head_bytes = 8192;

    enum class Event : std::uint8_t { incomplete, head, body, end, invalid };

    MsrpReader() = default;
    MsrpReader(const MsrpReader&) = delete;
    MsrpReader& operator=(const MsrpReader&) = delete;

    // Removes what it reads from `input`, which is all of it at `incomplete`. `invalid` is final.
    Event next(std::string_view& input);

    // From `head` until the call after `end`. At `invalid`, it has what could be read.
    const MsrpHead& head() const { return head_; }
    // At `body`: never empty, and lasts until the next call or until the input changes.
    std::string_view body() const { return body_; }
    // At `end`.
    MsrpFlag flag() const { return flag_; }
    // At `invalid`.
    Fault fault() const { return fault_; }
    bool in_frame() const { return place_ != Place::ended && !text_.empty(); }

private:
    enum class Place : std::uint8_t { head, body, end_line, ended };

    Event read_head(std::string_view& input);
    Event read_body(std::string_view& input);
    Event refuse(Fault fault);
    bool match_end_line(std::string_view& input);

    std::string text_;      // the head
    std::string end_line_;  // that of this frame, with the line end before it
    MsrpHead head_;
    std::string_view body_;
    Fault fault_;
    std::size_t line_start_ = 0;
    std::size_t matched_ = 0;  // of `end_line_`, and so kept back
    std::size_t lead_ = 0;     // of those, what belongs to the head
    Place place_ = Place::head;
    MsrpFlag flag_ = MsrpFlag::last;
};

// Appends requests to `out`. It picks the transaction ID, and ignores the head's, and its method.
class MsrpWriter {
public:
    explicit MsrpWriter(const HashKey& key = random_key()) : key_(key) {}

    // For a Message-ID: unpredictable, with 64 bits.
    std::string new_id();

    // Returns the transaction ID, which occurs nowhere in `chunk`. The end of the range follows from `chunk`.
    // With no content type there is no body, as in the SEND that binds a connection.
    std::string send(std::string& out, const MsrpHead& head, std::string_view chunk = {},
                     MsrpFlag flag = MsrpFlag::last);
    // `head` has the REPORT's own paths, and the Message-ID, range and status that it reports.
    void report(std::string& out, const MsrpHead& head);

private:
    HashKey key_;
    std::uint64_t serial_ = 0;
};

// Appends the response, if the request wants it and can be answered. It may be the head of an invalid frame.
bool write_msrp_response(std::string& out, const MsrpHead& request, std::uint16_t status);

}  // namespace mcdatad::sip
