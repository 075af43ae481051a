#pragma once

#include <optional>
#include <string_view>

#include "mcdatad/media/multipart_reader.hpp"
#include "mcdatad/service/msrp_switch.hpp"

namespace mcdatad::media {

// Measures a DATA PAYLOAD as codec::decode_data_payload does, but in pieces, of which it keeps none.
class PayloadMeter {
public:
    void add(std::string_view bytes);
    // Nothing if it is malformed.
    std::optional<std::uint64_t> size() const;

private:
    enum class Place : std::uint8_t { type, count, identifier, length, length_end, value, opaque, faulty };

    Place after_octet(std::uint8_t octet);

    Place place_ = Place::type;
    bool is_protected_ = false;  // the IE in hand
    std::uint64_t whole_size_ = 0;
    std::uint64_t data_size_ = 0;
    std::size_t value_left_ = 0;
    unsigned announced_ = 0;
    unsigned found_ = 0;
};

// Reads the body of one MSRP message as it passes. It throws Refusal for one that the room cannot carry.
class Inspector {
public:
    static constexpr std::size_t max_type_bytes = 256;
    static constexpr std::size_t max_signalling_bytes = 4096;

    Inspector(std::string_view content_type, bool is_for_files);

    void add(std::string_view bytes);
    void finish();

    const service::Arrival& found() const { return found_; }

private:
    enum class Kind : std::uint8_t { other, signalling, payload, file };

    void read_parts();
    void begin_part(std::string_view type);
    void add_content(std::string_view bytes);
    void end_part();

    bool is_for_files_;
    std::optional<MultipartReader> parts_;
    Kind kind_ = Kind::other;
    PayloadMeter meter_;
    bool has_signalling_ = false;
    bool has_known_part_ = false;
    service::Arrival found_;
};

}  // namespace mcdatad::media
