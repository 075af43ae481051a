#pragma once

#include "channel.hpp"
#include "mcdatad/media/http.hpp"
#include "mcdatad/media/multipart_reader.hpp"

namespace mcdatad::media {

// The body of one POST, on its way to the disk (10.2.2.2).
class Upload {
public:
    static constexpr std::size_t max_info_bytes = 16384;

    // Throws Refusal if the head is enough to refuse it.
    Upload(Commons& commons, Channel& channel, RequestParser& request, const std::string& user);

    // If it throws, nothing is left on disk or at the desk.
    Task receive();
    // Once it is received.
    const std::string& name() const { return name_; }

private:
    using Event = MultipartReader::Event;

    Task next_event();
    Task read_info();
    Task store_file();
    Task make_room(std::uint64_t bytes);
    Task write_block();
    Task discard();

    Commons& commons_;
    Channel& channel_;
    RequestParser& request_;
    MultipartReader parts_;
    Event event_{};
    service::FileDesk::Upload application_;
    Commons::Permit permit_;
    std::string name_;
    std::unique_ptr<OpenFile> draft_;
    std::string block_;
    std::uint64_t size_ = 0;  // with what is in `block_`
};

}  // namespace mcdatad::media
