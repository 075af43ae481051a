// The messages of clause 15.
#include "mcdatad/codec/fd_messages.hpp"
#include "octet_oracle.hpp"
#include "target.hpp"

namespace mcdatad::testing_support {
namespace {

void check_metadata(std::string_view text) {
    const codec::FileMetadata metadata = codec::read_metadata(text);
    require(lies_in(metadata.name, text) && lies_in(metadata.availability, text),
            "metadata is read in place");
    require(codec::parse_availability(metadata.availability).value_or(0) < UINT64_MAX / 1000,
            "an availability fits in milliseconds");
}

void check_fd_message(std::string_view bytes) {
    codec::FdMessage message;
    if (codec::decode_fd_message(bytes, message)) {
        return;
    }
    require(lies_in(message.payload.data, bytes) && lies_in(message.metadata, bytes),
            "an FD message is read in place");
    const std::string encoded = codec::encode_fd_message(message);
    codec::FdMessage again;
    require_sound(codec::decode_fd_message(encoded, again), "an FD message that we encode");
    require_equal(codec::encode_fd_message(again), encoded, "an FD message after a round trip");
    if (message.mandatory_at != 0) {
        Scratch out(bytes.size() + 1);
        codec::write_as_mandatory(out, bytes, message);
        require_sound(codec::decode_fd_message(out.view(), again), "a message made mandatory");
        message.is_mandatory = true;
        require_equal(codec::encode_fd_message(again), codec::encode_fd_message(message),
                      "a message made mandatory");
    }
}

void check_fd_notifications(std::string_view bytes) {
    for (const auto type :
         {codec::MessageType::fd_notification, codec::MessageType::fd_network_notification}) {
        if (codec::Notification notification; !codec::decode_notification(bytes, type, notification)) {
            constexpr std::size_t fixed = codec::sds_notification_size - 1;
            require_equal(codec::encode_notification(type, notification).substr(1, fixed),
                          bytes.substr(1, fixed), "a notification's fixed part");
        }
    }
}

void check_deferred_list(std::string_view bytes) {
    if (std::vector<codec::DeferredFile> files; !codec::decode_deferred_list(bytes, files)) {
        const std::string encoded = codec::encode_deferred_list(files);
        require_sound(codec::decode_deferred_list(encoded, files), "a list that we encode");
        require_equal(codec::encode_deferred_list(files), encoded, "a list after a round trip");
    }
}

}  // namespace

void check_input(std::string_view input) {
    check_binary_message(input);
    check_metadata(input);
    check_fd_message(input);
    check_fd_notifications(input);
    check_deferred_list(input);
}

}  // namespace mcdatad::testing_support
