/* The PHP extension `ketama`. ketama.stub.php documents its functions. */

#include <php.h>

#include <zend_smart_str.h>
#include <ext/standard/info.h>

#include "ketama.h"

#define CONTINUUM_NAME "ketama continuum"

static int continuum_type;

/* libketama's message would outlive a request, and cannot say that PHP itself refused a file. */
static _Thread_local enum { NO_FAILURE, FORBIDDEN, REFUSED } last_failure;

static const char* last_error(void) {
  return last_failure == NO_FAILURE  ? ""
         : last_failure == FORBIDDEN ? "the server file is outside open_basedir"
                                     : ketama_error();
}

static void free_continuum(zend_resource* resource) { ketama_smoke(resource->ptr); }

/* NULL, with a TypeError thrown, for another kind of resource or one that was destroyed. */
static ketama_continuum continuum_of(zval* resource) {
  return zend_fetch_resource(Z_RES_P(resource), CONTINUUM_NAME, continuum_type);
}

static PHP_FUNCTION(ketama_roll) {
  char* path = NULL;
  size_t length = 0;
  if (zend_parse_parameters(ZEND_NUM_ARGS(), "p", &path, &length) == FAILURE) {
    RETURN_THROWS();
  }
  last_failure = FORBIDDEN;
  if (php_check_open_basedir(path) != 0) {
    RETURN_FALSE;
  }
#ifdef ZTS
  /* A threaded PHP keeps each request's working directory to itself. */
  char resolved[MAXPATHLEN];
  path = expand_filepath(path, resolved) != NULL ? resolved : path;
#endif
  ketama_continuum rolled = NULL;
  last_failure = ketama_roll(&rolled, path) ? NO_FAILURE : REFUSED;
  if (last_failure != NO_FAILURE) {
    php_error_docref(NULL, E_WARNING, "%s", last_error());
    RETURN_FALSE;
  }
  RETURN_RES(zend_register_resource(rolled, continuum_type));
}

static PHP_FUNCTION(ketama_get_server) {
  char* key = NULL;
  size_t length = 0;
  zval* resource = NULL;
  if (zend_parse_parameters(ZEND_NUM_ARGS(), "sr", &key, &length, &resource) == FAILURE) {
    RETURN_THROWS();
  }
  ketama_continuum rolled = continuum_of(resource);
  if (rolled == NULL) {
    RETURN_THROWS();
  }
  const mcs* server = ketama_get_server(key, rolled);
  array_init_size(return_value, 2);
  add_assoc_long(return_value, "point", server->point);
  add_assoc_string(return_value, "ip", server->ip);
}

static PHP_FUNCTION(ketama_destroy) {
  zval* resource = NULL;
  if (zend_parse_parameters(ZEND_NUM_ARGS(), "r", &resource) == FAILURE ||
      continuum_of(resource) == NULL) {
    RETURN_THROWS();
  }
  zend_list_close(Z_RES_P(resource));
}

static PHP_FUNCTION(ketama_print_continuum) {
  zval* resource = NULL;
  if (zend_parse_parameters(ZEND_NUM_ARGS(), "r", &resource) == FAILURE) {
    RETURN_THROWS();
  }
  ketama_continuum rolled = continuum_of(resource);
  if (rolled == NULL) {
    RETURN_THROWS();
  }
  /* Written in one piece, because an output handler could destroy the continuum. */
  smart_str text = {0};
  smart_str_append_printf(&text, "Numpoints in continuum: %d\n", rolled->numpoints);
  const mcs* points = rolled->array;
  for (int i = 0; i < rolled->numpoints; ++i) {
    smart_str_append_printf(&text, "%s (%u)\n", points[i].ip, points[i].point);
  }
  PHPWRITE(ZSTR_VAL(text.s), ZSTR_LEN(text.s));
  smart_str_free(&text);
}

static PHP_FUNCTION(ketama_error) {
  if (zend_parse_parameters_none() == FAILURE) {
    RETURN_THROWS();
  }
  RETURN_STRING(last_error());
}

static PHP_MINIT_FUNCTION(ketama) {
  continuum_type =
      zend_register_list_destructors_ex(free_continuum, NULL, CONTINUUM_NAME, module_number);
  return SUCCESS;
}

static PHP_RINIT_FUNCTION(ketama) {
  last_failure = NO_FAILURE;
  return SUCCESS;
}

static PHP_MINFO_FUNCTION(ketama) {
  php_info_print_table_start();
  php_info_print_table_row(2, "ketama support", "enabled");
  php_info_print_table_row(2, "gyre version", GYRE_VERSION);
  php_info_print_table_end();
}

/* clang-format off */
ZEND_BEGIN_ARG_INFO_EX(roll_arguments, 0, 0, 1)
  ZEND_ARG_TYPE_INFO(0, path, IS_STRING, 0)
ZEND_END_ARG_INFO()

ZEND_BEGIN_ARG_WITH_RETURN_TYPE_INFO_EX(get_server_arguments, 0, 2, IS_ARRAY, 0)
  ZEND_ARG_TYPE_INFO(0, key, IS_STRING, 0)
  ZEND_ARG_INFO(0, continuum)
ZEND_END_ARG_INFO()

ZEND_BEGIN_ARG_WITH_RETURN_TYPE_INFO_EX(continuum_arguments, 0, 1, IS_VOID, 0)
  ZEND_ARG_INFO(0, continuum)
ZEND_END_ARG_INFO()

ZEND_BEGIN_ARG_WITH_RETURN_TYPE_INFO_EX(error_arguments, 0, 0, IS_STRING, 0)
ZEND_END_ARG_INFO()

static const zend_function_entry functions[] = {
  PHP_FE(ketama_roll, roll_arguments)
  PHP_FE(ketama_get_server, get_server_arguments)
  PHP_FE(ketama_destroy, continuum_arguments)
  PHP_FE(ketama_print_continuum, continuum_arguments)
  PHP_FE(ketama_error, error_arguments)
  PHP_FE_END
};

static zend_module_entry ketama_module_entry = {
  STANDARD_MODULE_HEADER,
  .name = "ketama",
  .functions = functions,
  .module_startup_func = PHP_MINIT(ketama),
  .request_startup_func = PHP_RINIT(ketama),
  .info_func = PHP_MINFO(ketama),
  .version = GYRE_VERSION,
  STANDARD_MODULE_PROPERTIES
};

ZEND_GET_MODULE(ketama)
