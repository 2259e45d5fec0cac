package gyre.ketama;

import java.io.IOException;

/** A server list is not valid. The message gives the file, the line and the cause. */
public final class KetamaException extends IOException {
  private static final long serialVersionUID = 1L;

  KetamaException(String message) {
    super(message);
  }
}
