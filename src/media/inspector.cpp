#include "mcdatad/media/inspector.hpp"

#include "mcdatad/base/text.hpp"
#include "mcdatad/codec/binary_messages.hpp"
#include "mcdatad/codec/service_ids.hpp"
#include "mcdatad/media/refusal.hpp"
#include "mcdatad/sip/fields.hpp"

namespace mcdatad::media {

void PayloadMeter::add(std::string_view bytes) {
    whole_size_ += bytes.size();
    while (!bytes.empty() && place_ != Place::opaque && place_ != Place::faulty) {
        if (place_ != Place::value) {
            place_ = after_octet(static_cast<std::uint8_t>(take(bytes, 1).front()));
            continue;
        }
        value_left_ -= take(bytes, value_left_).size();
        if (value_left_ == 0) {
            place_ = is_protected_ ? Place::opaque : Place::identifier;
        }
    }
}

PayloadMeter::Place PayloadMeter::after_octet(std::uint8_t octet) {
    constexpr unsigned security_flags = codec::protected_flag | codec::authenticated_flag;
    switch (place_) {
    case Place::type:
        return (octet & ~security_flags) != static_cast<unsigned>(codec::MessageType::data_payload)
                   ? Place::faulty
               : (octet & security_flags) != 0 ? Place::opaque
                                               : Place::count;
    case Place::count:
        announced_ = octet;
        return Place::identifier;
    case Place::identifier:
        is_protected_ = octet == codec::iei::protected_payload;
        return ++found_ <= UINT8_MAX && (is_protected_ || octet == codec::iei::payload) ? Place::length
                                                                                        : Place::faulty;
    case Place::length:
        value_left_ = std::size_t{octet} << 8U;
        return Place::length_end;
    default:
        value_left_ += octet;
        data_size_ += value_left_ - 1;  // without the content type
        return value_left_ > 0 ? Place::value : Place::faulty;
    }
}

std::optional<std::uint64_t> PayloadMeter::size() const {
    if (place_ == Place::opaque) {
        return whole_size_;
    }
    return place_ == Place::identifier && found_ > 0 && found_ == announced_ ? std::optional(data_size_)
                                                                             : std::nullopt;
}

Inspector::Inspector(std::string_view content_type, bool is_for_files) : is_for_files_(is_for_files) {
    const auto type = sip::parse_media_type(content_type);
    if (!type || content_type.size() > max_type_bytes) {
        throw Refusal(415, "the Content-Type is malformed or too long");
    }
    if (type->is("multipart/mixed")) {
        parts_.emplace(content_type);
        return;
    }
    begin_part(std::string(type->type).append("/").append(type->subtype));
    if (!has_known_part_) {
        throw Refusal(415, "the body is not MCData's");
    }
}

void Inspector::add(std::string_view bytes) {
    // The reader's buffer stays as large as the most that it was given.
    constexpr std::size_t slice_bytes = 8192;
    if (!parts_) {
        add_content(bytes);
    }
    while (parts_ && !bytes.empty()) {
        parts_->add(take(bytes, slice_bytes));
        read_parts();
    }
}

void Inspector::finish() {
    if (parts_) {
        parts_->end_input();
        read_parts();
    }
    end_part();
    if (!has_known_part_) {
        throw Refusal(415, "no part is MCData's");
    }
}

void Inspector::read_parts() {
    using enum MultipartReader::Event;
    for (auto event = parts_->next(); event == part || event == content; event = parts_->next()) {
        if (event == part) {
            end_part();
            begin_part(parts_->part().type);
        } else {
            add_content(parts_->content());
        }
    }
}

void Inspector::begin_part(std::string_view type) {
    kind_ = iequals(type, codec::media_type::signalling) ? Kind::signalling
            : iequals(type, codec::media_type::payload)  ? Kind::payload
            : iequals(type, codec::media_type::file)     ? Kind::file
                                                         : Kind::other;
    if (kind_ == (is_for_files_ ? Kind::payload : Kind::file)) {
        throw Refusal(415, "the content is for another service");
    }
    // The verdict would rest on one, and a recipient might act on the other.
    if (kind_ == Kind::signalling && std::exchange(has_signalling_, true)) {
        throw Refusal(400, "there are two signalling parts");
    }
    has_known_part_ = has_known_part_ || kind_ != Kind::other;
    found_.is_file = found_.is_file || kind_ == Kind::file;
    meter_ = {};
}

void Inspector::add_content(std::string_view bytes) {
    if (kind_ == Kind::signalling) {
        if (found_.signalling.size() + bytes.size() > max_signalling_bytes) {
            throw Refusal(413, "the signalling is too long");
        }
        found_.signalling += bytes;
    } else if (kind_ == Kind::payload) {
        meter_.add(bytes);
    } else if (kind_ == Kind::file) {
        found_.payload_size += bytes.size();
    }
}

void Inspector::end_part() {
    if (std::exchange(kind_, Kind::other) != Kind::payload) {
        return;
    }
    const auto size = meter_.size();
    if (!size) {
        throw Refusal(400, "the DATA PAYLOAD is malformed");
    }
    found_.payload_size += *size;
}

}  // namespace mcdatad::media
